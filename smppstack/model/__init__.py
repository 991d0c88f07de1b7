"""What users send and get back, with no protocol in it."""
