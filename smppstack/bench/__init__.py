"""Load-testing an account: measuring, judging and reporting.

`sweep` runs a `plan` against a `target`, one `step` for each window and number of binds. A step fills a
`record`, whose size does not grow with the run. `analysis` turns records into `figures`, which `wording` and
`report` put into words and HTML. Only `step` opens a connection.
"""
