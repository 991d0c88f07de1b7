"""Load-testing an account: measuring, judging and reporting."""
