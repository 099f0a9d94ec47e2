"""CDISC SDTM: from its datasets to one row for each patient."""
