"""A whole deployment with fixed values, compiled. A property test holds it equal to `Deployment`."""
