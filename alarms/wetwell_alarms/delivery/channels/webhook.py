"""Signed JSON for other programs."""

import hmac
import json
import time

import httpx

from wetwell_alarms.delivery.parcel import TIMEOUT_S, Parcel, exchange, refusal, unconfigured
from wetwell_alarms.settings import ChannelSettings
from wetwell_alarms.views import AlarmView


class Poster:
    def __init__(self, channels: ChannelSettings) -> None:
        self._urls = channels.webhook_urls
        self._secret = (channels.webhook_secret or "").encode()
        self._client = httpx.Client(timeout=TIMEOUT_S) if self._urls else None

    def __call__(self, parcel: Parcel) -> None:
        if self._client is None or parcel.address not in self._urls:
            raise unconfigured(f"{parcel.address}=URL in WETWELL_WEBHOOK_URLS")
        event = {
            "id": parcel.unique_name,
            "subject": parcel.subject,
            "text": parcel.body,
            "acknowledge_url": parcel.link,
            "alarms": [AlarmView.of(alarm).model_dump(mode="json") for alarm in parcel.alarms],
        }
        body, now = json.dumps(event).encode(), str(int(time.time()))
        headers = {
            "Content-Type": "application/json",
            "Wetwell-Timestamp": now,  # signed too, so that a receiver can refuse a replay
            "Wetwell-Signature": "sha256=" + hmac.digest(self._secret, f"{now}.".encode() + body, "sha256").hex(),
        }
        request = self._client.build_request("POST", self._urls[parcel.address], content=body, headers=headers)
        response = exchange(self._client, request)
        if not response.is_success:
            raise refusal(response.status_code, response.reason_phrase)
