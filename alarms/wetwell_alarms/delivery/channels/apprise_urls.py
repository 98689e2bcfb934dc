"""Other SMS services, local gateways and chat, through Apprise."""

from urllib.parse import quote

from wetwell_alarms import sms
from wetwell_alarms.delivery.parcel import DeliveryError, Parcel, unconfigured
from wetwell_alarms.settings import ChannelSettings
from wetwell_core.store.outbox import Outcome


class Texter:
    """Apprise reports for a URL and not for a recipient, so each number gets a URL of its own."""

    def __init__(self, channels: ChannelSettings) -> None:
        self._url = channels.sms_url

    def __call__(self, parcel: Parcel) -> None:
        if self._url is None:
            raise unconfigured("the WETWELL_TWILIO_ settings, or WETWELL_SMS_URL")
        linked = f"{parcel.body} {parcel.link}"
        body = linked if parcel.link and sms.fits(linked) else parcel.body
        _notify(self._url.replace("{phone}", quote(parcel.address)), "", body)


class Poster:
    def __init__(self, channels: ChannelSettings) -> None:
        self._urls = channels.apprise_urls

    def __call__(self, parcel: Parcel) -> None:
        if parcel.address not in self._urls:
            raise unconfigured(f"{parcel.address}=URL in WETWELL_APPRISE_URLS")
        _notify(self._urls[parcel.address], parcel.subject, parcel.body_with_link.removeprefix(parcel.subject).strip())


def _notify(url: str, title: str, body: str) -> None:
    import apprise  # its plug-ins cost memory that most installations need not spend

    service = apprise.Apprise.instantiate(url)
    if service is None:
        raise DeliveryError("Apprise does not understand this URL", Outcome.PERMANENT_ERROR)
    if not apprise.Apprise(service).notify(body, title, body_format=apprise.NotifyFormat.TEXT):
        raise DeliveryError(f"{service.service_name} did not take the message")
