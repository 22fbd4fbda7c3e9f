"""`measure`: how far the realisations of any program are from the right law."""
