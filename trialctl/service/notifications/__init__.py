"""Notifications: queuing them, each person's list, and their emails."""
