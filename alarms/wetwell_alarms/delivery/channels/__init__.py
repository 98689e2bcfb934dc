"""One module for each way of sending."""

from wetwell_alarms.delivery.channels import apprise_urls, smtp, twilio, webhook
from wetwell_alarms.delivery.parcel import Sender
from wetwell_alarms.settings import ChannelSettings
from wetwell_core.alarm_terms import Channel
from wetwell_core.settings import Settings


def senders(settings: Settings, channels: ChannelSettings) -> dict[Channel, Sender]:
    """Raises WetwellError for settings that can never work."""
    return {
        Channel.EMAIL: smtp.Mailer(settings, channels),
        Channel.SMS: twilio.Texter(settings, channels) if channels.twilio_from else apprise_urls.Texter(channels),
        Channel.APPRISE: apprise_urls.Poster(channels),
        Channel.WEBHOOK: webhook.Poster(channels),
    }
