"""State machines that take bytes, messages and the time, and give bytes, events and a deadline."""
