"""Methods that give a good decision quickly."""
