"""The data that all else shares: networks, policies, planning terms and results."""
