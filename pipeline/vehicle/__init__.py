"""One machine: what it is, what it drives, what its tool sweeps and how long that takes."""
