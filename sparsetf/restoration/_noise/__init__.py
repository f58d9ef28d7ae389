"""What is known of the noise in a signal: found blind, or from a clip."""
