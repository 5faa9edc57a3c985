CREATE SCHEMA archive;
CREATE TABLE users (
    id int PRIMARY KEY, manager_id int REFERENCES users, name text, secretary text, password_digest text, "APIKey" text,
    resettoken text, card_number text, password_changed_at timestamptz, token_count int, reports int);
CREATE TABLE archive.users (id int PRIMARY KEY, user_id int REFERENCES public.users);
CREATE TABLE archive_users (id int PRIMARY KEY);
CREATE TABLE user_profiles (id int PRIMARY KEY REFERENCES users, bio text);
CREATE TABLE messages (
    id int PRIMARY KEY, sender_id int REFERENCES users, recipient_id int REFERENCES users,
    approved_by int REFERENCES users, sender text);
CREATE TABLE follows (follower_id int REFERENCES users, followee_id int REFERENCES users, PRIMARY KEY (follower_id, followee_id));

CREATE TABLE invoices (tenant int, number int, PRIMARY KEY (tenant, number));
CREATE TABLE "InvoiceLines" (
    "LineId" int PRIMARY KEY, tenant int, "InvoiceNumber" int, FOREIGN KEY (tenant, "InvoiceNumber") REFERENCES invoices);

CREATE TABLE countries (alias text UNIQUE, code text NOT NULL UNIQUE);
CREATE TABLE loose (alias text UNIQUE);
CREATE VIEW names AS SELECT name, password_digest FROM users;
CREATE TABLE sessions (token text PRIMARY KEY, country text REFERENCES countries (code));
CREATE TABLE vault (secret text PRIMARY KEY, U&"salt\000Ax: y" text);
CREATE TABLE locks (id int PRIMARY KEY, vault text REFERENCES vault);
CREATE TABLE nothing ();

CREATE TABLE "It's ${HOME}: #1" (
    "${HOME}" int PRIMARY KEY, "$${HOME:-x}" int, "null" int, "007" int, "a.b" int, a_b int, "x, [y]" int,
    U&"two\000Alines\0009\0001\2028""\\" int, " größe " int, "<<" int REFERENCES users);
CREATE TABLE "say ""hi""" ("${USER}" int REFERENCES "It's ${HOME}: #1");
CREATE TABLE "?" (id int);
CREATE TABLE "true" (id int);
