"""mGage's web service, for an account that delivers texts of up to 496 characters whole."""

from smppstack.simulator.fakes.mgage.service import Mgage

__all__ = ["Mgage"]
