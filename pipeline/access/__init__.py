"""Who may use the page: users, API tokens and sessions."""
