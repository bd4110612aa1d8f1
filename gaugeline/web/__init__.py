"""The shop-floor page, and the JSON API that lies under it."""
