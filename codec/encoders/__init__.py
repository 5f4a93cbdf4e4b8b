"""FREE: how each method chooses what to write. Any of it may change in any release."""
