"""LINK's mail interface (chapter 4 of its manual): a mail for each submit, and one for each delivery."""
