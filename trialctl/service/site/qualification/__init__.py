"""Qualifying an installed copy. No login, no patient data in the result, and no change to a real trial."""
