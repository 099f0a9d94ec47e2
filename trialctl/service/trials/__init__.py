"""Running a trial: its design, its patients and its recommendations."""
