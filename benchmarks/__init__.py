"""Measurements of speed and memory. Each compares within one run; none is a test."""

import os

# cbfpy's recommended settings for a CPU. They must be set before numpy and jax load.
os.environ.update(JAX_ENABLE_X64="1", JAX_PLATFORMS="cpu", OPENBLAS_NUM_THREADS="1")
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
# DDS stays on this host.
os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(30 + os.getpid() % 70))
