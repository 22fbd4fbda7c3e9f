"""Files of realisations: NumPy, CSV, Geo-EAS and VTK."""
