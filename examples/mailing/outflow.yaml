# A round trip through USPS Intelligent Mail for Small Business.
http:
  listen: ${OUTFLOW_LISTEN:-127.0.0.1:8080}
disks:
  local: ${OUTFLOW_EXPORTS:-./exports}
sources:
  default: ${DATABASE_URL}
  primary: {url: "${DATABASE_URL}", writable: true}

datasets:
  contacts:
    table: contacts
    # The tool takes under 50,000 pieces, so a larger export fails.
    max_rows: 49999
    computed:
      # The tool requires these five.
      mailable: coalesce(trim(name) <> '' AND trim(street) <> '' AND trim(city) <> '' AND trim(state) <> '' AND trim(zip) <> '', false)
    presets:
      mailable: {filter: {field: mailable, value: true}}
      incomplete: {filter: {field: mailable, value: false}}

imports:
  mailing_results:
    source: primary
    table: contacts
    mode: update
    max_rows: 49999
    options: {date_order: mdy}
    columns:
      id: {aliases: [contactid], required: true}
    shapes:
      mail_merge:
        columns:
          imb_barcode: {aliases: [encodedimbno], required: true, trim: true}
          imb_tray_id: {aliases: [presorttrayid], required: true, trim: true}
          imb_presort_date: {aliases: [presortdate], required: true}
        set: {imb_status: matched}
      address_list:
        unmatched: true
        set: {imb_status: unmatched}
