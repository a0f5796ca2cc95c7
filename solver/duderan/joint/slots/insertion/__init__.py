"""What putting a removed device back would cost, on 32 subchannels at once."""
