"""B-coefficient files: tables, and MATLAB scripts."""
