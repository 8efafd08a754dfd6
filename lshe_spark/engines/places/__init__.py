"""Files on this machine, or on any file system that Spark reaches, behind one interface."""
