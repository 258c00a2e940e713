"""Scripts that rebuild the tables shipped with the library."""
