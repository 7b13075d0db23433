"""The study as the app holds it: its folder, its study file, and what was read of its lists."""
