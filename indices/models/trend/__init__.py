"""The stochastic-trend model: its settings, its Kalman filter, and the pooling that estimates the settings."""
