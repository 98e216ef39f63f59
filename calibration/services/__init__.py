"""What people do with kits and calibrations. Pages, the API and jobs all call these."""
