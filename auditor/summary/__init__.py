"""The text and the JSON that all results share."""
