"""LINK Mobility's interfaces: `http/` and `smtp/`, and here what they share. Sections are its manual's.

Users import them as `gateways.link_http` and `gateways.link_smtp`. LINK's SMPP and UCP need only a profile.
"""
