"""Where the groundwater flows, and the mass that it carries across a line."""
