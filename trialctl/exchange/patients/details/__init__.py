"""What a patient file says beyond dose and outcome: attributions, reasons, further toxicities and suspicions."""
