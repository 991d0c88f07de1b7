"""Vendors' rules for SMPP and UCP: one TOML file each, and the reading of such a file.

- A profile is data. Its keys are the fields of `smppstack.model.profile`, and no code asks whose it is.
- A file is checked whole when it is loaded, so a wrong key fails at `connect` and not at some message.
- Its `settings` are only defaults: the URL and the keywords win.
"""

from smppstack.profiles.loading import load_profile, settings_for

__all__ = ["load_profile", "settings_for"]
