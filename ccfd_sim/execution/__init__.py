"""A study's work, cut into tasks, shared among workers and saved as it is done."""
