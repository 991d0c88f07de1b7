"""mGage's web service, for an account that delivers texts of up to 496 characters whole."""
