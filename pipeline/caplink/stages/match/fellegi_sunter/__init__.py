"""The Fellegi-Sunter model: m and u probabilities, match weights, and their estimation by EM."""
