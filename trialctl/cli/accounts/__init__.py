"""Accounts, logins and API tokens."""
