"""The one-machine runtime behind `wetwell up`: embedded servers and the supervision of every role."""
