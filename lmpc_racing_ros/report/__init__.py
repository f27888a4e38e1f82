"""A race as one HTML page that opens offline, and as figures for a paper."""
