"""LINK's HTTP interface (chapter 3 of its manual): submits, pushed deliveries, and polling."""
