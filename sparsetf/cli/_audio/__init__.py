"""Audio files of any length, read and written without holding them in memory."""
