"""From the model to the wire and back: what the protocols share, and a folder for each."""
