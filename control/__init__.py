"""Plant, controllers, solvers and the closed loop. Arrays in, arrays out."""
