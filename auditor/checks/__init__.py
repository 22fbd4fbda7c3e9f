"""Checks that compare two laws, knowing nothing of the method behind either."""
