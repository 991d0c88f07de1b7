"""Sinch SMS 365's HTTP interface. Sections are those of its manual."""
