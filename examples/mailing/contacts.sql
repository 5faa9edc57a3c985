-- An invented address book. The last three columns and imb_status take the tool's results.
CREATE TABLE contacts (
    id               int PRIMARY KEY,
    name             text,
    company          text,
    street           text,
    unit             text,
    urbanization     text,
    city             text,
    state            text,
    zip              text,
    imb_status       text CHECK (imb_status IN ('matched', 'unmatched')),
    imb_barcode      text,
    imb_tray_id      text,
    imb_presort_date date
);

INSERT INTO contacts (id, name, company, street, unit, urbanization, city, state, zip) VALUES
    (1, 'Purchasing', 'Example Hardware', '1 Sample St', 'Ste 200', NULL, 'Exampleton', 'MA', '01001'),
    (2, 'Current Resident', NULL, '22 Placeholder Ave', NULL, NULL, 'Exampleton', 'MA', '01001-0022'),
    (3, 'Oficina de Compras', 'Ejemplo y Compañía', '3 Calle Muestra', NULL, 'Urb Ejemplo', 'Villa Ejemplo', 'PR', '00601'),
    (4, 'Front Desk', 'The Example Society for Very Long Names of Organizations', '4 Nowhere Rd', NULL, NULL, 'Sampleville', 'OR', '97001'),
    (5, 'Accounts Payable', 'Example Freight', '55 Specimen Way', NULL, NULL, 'Sampleville', 'OR', '97001'),
    (6, 'Mail Room', 'Example Books', '6 Sample St', NULL, NULL, 'Exampleton', 'MA', NULL);
