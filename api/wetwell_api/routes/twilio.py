"""What Twilio sends us. Its signature stands in for a token."""

from typing import Annotated
from urllib.parse import parse_qsl
from xml.sax.saxutils import escape

from fastapi import APIRouter, Depends, HTTPException, Request, Response

from wetwell_alarms.answers import note_delivery, reply_to_text
from wetwell_alarms.delivery.channels.twilio import is_signed
from wetwell_alarms.settings import ChannelSettings
from wetwell_api.access import Config, Db, Stored

router = APIRouter(prefix="/api/v1", tags=["alarms"])


async def _signed_form(request: Request, settings: Config) -> dict[str, str]:
    form = parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True)
    # Behind a proxy the request's own URL is not the one that Twilio signed.
    url = f"{settings.base_url}{request.url.path}" + (f"?{request.url.query}" if request.url.query else "")
    auth_token = ChannelSettings.load().twilio_auth_token
    if not auth_token or not is_signed(auth_token, url, form, request.headers.get("X-Twilio-Signature", "")):
        raise HTTPException(403, "the signature is wrong: check WETWELL_TWILIO_AUTH_TOKEN and WETWELL_PUBLIC_URL")
    return dict(form)


_SignedForm = Annotated[dict[str, str], Depends(_signed_form)]


@router.post("/twilio/inbound", response_class=Response, responses={200: {"content": {"text/xml": {}}}})
def receive_text(form: _SignedForm, db: Db, stored: Stored) -> Response:
    """An SMS from a contact: an acknowledgement, or a station's name. The answer is TwiML."""
    reply = reply_to_text(db, stored, form.get("From", ""), form.get("Body", ""))
    message = f"<Message>{escape(reply)}</Message>" if reply else ""
    return Response(f'<?xml version="1.0" encoding="UTF-8"?><Response>{message}</Response>', media_type="text/xml")


@router.post("/twilio/status/{message_id}", status_code=204)
def receive_delivery_status(form: _SignedForm, db: Db, message_id: int) -> None:
    note_delivery(db, message_id, form.get("MessageSid", ""), form.get("MessageStatus", ""), form.get("ErrorCode", ""))
