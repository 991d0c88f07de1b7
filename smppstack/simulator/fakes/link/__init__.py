"""LINK Mobility's HTTP and mail interfaces. Sections are those of its manual."""
