"""What LINK Mobility's web and mail interfaces share."""
