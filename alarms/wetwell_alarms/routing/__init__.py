"""From alarms to messages: who is told, when, and in what words."""
