"""GSLIB's sgsim (Deutsch and Journel, 1998), followed to the last tie: a path, searches and a kriging policy."""
