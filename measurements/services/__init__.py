"""What people do with instruments and runs. Pages, the API and jobs all call these."""
