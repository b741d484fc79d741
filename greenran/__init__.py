"""A real-time energy controller for multicast Cloud-RAN."""
