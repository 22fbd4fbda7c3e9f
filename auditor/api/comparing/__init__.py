"""`compare`: one study under every method."""
