"""Files: bytes in, values out, and back."""
