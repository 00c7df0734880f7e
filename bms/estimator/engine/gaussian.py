"""One Kalman filter's registers, and the matrix algebra on them. The covariance stays symmetric."""

import math

import numpy as np

from bms.arrays import Floats, zeros
from bms.estimator.engine import states


class Gaussian:
    def __init__(self, size: int) -> None:
        self.size = size
        self.x = zeros(states.TYPICAL)
        self.P = [zeros(states.TYPICAL) for _ in range(states.TYPICAL)]
        self.H = zeros(states.TYPICAL)  # the Jacobian of the measurement in hand
        self.PH = zeros(states.TYPICAL)
        self.log_weight = 0.0  # in its bank

    def copy(self, other: "Gaussian") -> None:
        self.log_weight = other.log_weight
        for i in range(self.size):
            self.x[i] = other.x[i]
            for j in range(self.size):
                self.P[i][j] = other.P[i][j]

    def forget(self, i: int, mean: float, std: float) -> None:
        """Start state i afresh."""
        for j in range(self.size):
            self.P[i][j] = self.P[j][i] = 0.0
        self.x[i], self.P[i][i] = mean, std * std

    def feed(self, i: int, k: int, factor: float) -> None:
        """x = F x and P = F P F', where F adds `factor` times state k to state i."""
        x, P = self.x, self.P
        x[i] += factor * x[k]
        for j in range(self.size):
            P[i][j] += factor * P[k][j]
        P[i][i] += factor * P[i][k]
        for j in range(self.size):
            P[j][i] = P[i][j]

    def fade(self, i: int, kept: float, steady_std: float) -> None:
        """P = F P F' + Q, for a state whose error fades to a steady size."""
        P = self.P
        for j in range(self.size):
            P[i][j] = P[j][i] = kept * P[i][j]
        P[i][i] = kept * P[i][i] + (1 - kept * kept) * steady_std * steady_std

    def project(self) -> float:
        """H P H': the variance that the states give the measurement."""
        P, H, PH = self.P, self.H, self.PH
        variance = 0.0
        for i in range(self.size):
            total = 0.0
            for j in range(self.size):
                total += P[i][j] * H[j]
            PH[i] = total
            variance += H[i] * total
        return variance

    def update(self, innovation: float, variance: float) -> None:
        """x += K y and P -= K S K', with K = P H' / S, after `project`."""
        x, P, PH = self.x, self.P, self.PH
        scale = 1 / math.sqrt(variance)
        for i in range(self.size):
            PH[i] *= scale
            x[i] += PH[i] * innovation * scale
        for i in range(self.size):
            gain = PH[i]
            for j in range(self.size):
                P[i][j] -= gain * PH[j]

    def absorb(self, other: "Gaussian") -> None:
        """Become the one Gaussian with the weight, mean and covariance of both."""
        most = max(self.log_weight, other.log_weight)
        mine, theirs = math.exp(self.log_weight - most), math.exp(other.log_weight - most)
        share = theirs / (mine + theirs)
        self.log_weight = most + math.log(mine + theirs)
        for i in range(self.size):
            for j in range(self.size):
                apart = (other.x[i] - self.x[i]) * (other.x[j] - self.x[j])
                self.P[i][j] += share * (other.P[i][j] - self.P[i][j] + (1 - share) * apart)
        for i in range(self.size):
            self.x[i] += share * (other.x[i] - self.x[i])

    def moments(self) -> tuple[Floats, Floats]:
        mean = [self.x[i] for i in range(self.size)]
        return np.array(mean), np.array([[self.P[i][j] for j in range(self.size)] for i in range(self.size)])

    def set_moments(self, mean: Floats, covariance: Floats) -> None:
        means, rows = mean.tolist(), covariance.tolist()
        for i in range(self.size):
            self.x[i] = means[i]
            for j in range(self.size):
                self.P[i][j] = rows[i][j]
