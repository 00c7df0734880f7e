"""One EKF engine, the register store that it works on, and the scheduler that feeds it."""
