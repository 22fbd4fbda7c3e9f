"""`audit`: what the settings produce, beside what they should."""
