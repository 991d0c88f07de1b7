"""Vendors' rules: one TOML file each, and the reading of such a file."""

from smppstack.profiles.loading import load_profile, settings_for

__all__ = ["load_profile", "settings_for"]
