"""The semidefinite relaxation, for a flat channel. Read `dual`, then `interior`, then `solver`."""
