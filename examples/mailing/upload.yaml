# The list that the tool takes. Text that is too long is cut, with a warning. A ZIP code
# that is too long fails the export, since part of one is another place.
dataset: contacts
presets: [mailable]
track: true
filename: mailing_{date}
# A program reads the file, so it gets no marks that are meant for spreadsheets.
options: {include_bom: false, escape_formulas: false, line_ending: "\r\n"}
columns:
  - {field: name, max_length: 50}
  - {field: company, max_length: 50}
  - {field: street, label: address, max_length: 50}
  - {field: unit, label: sec-address, max_length: 50}
  - {field: city, max_length: 50}
  - {field: urbanization, max_length: 28}
  - {field: state, max_length: 25}
  - {field: zip, max_length: 10, overflow: reject}
  - {field: id, label: contactid}
