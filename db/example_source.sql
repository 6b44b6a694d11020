-- A made-up patient administration system on PostgreSQL, the views that esp-ops pulls from it, and the
-- table to which it writes back. docs/source.md has the configuration that goes with it.

-- What the hospital already has.

CREATE SCHEMA pas;

CREATE TABLE pas.person (
    mrn      text PRIMARY KEY,
    surname  text NOT NULL,
    forename text NOT NULL,
    born     date
);

CREATE TABLE pas.referral (
    ref_no     integer PRIMARY KEY,
    mrn        text NOT NULL REFERENCES pas.person,
    service    text,
    operation  text,
    consultant text,
    urgency    smallint NOT NULL DEFAULT 3,  -- 0 is an emergency
    decided_at timestamp NOT NULL,
    knife_time interval,
    removed_at timestamp
);

CREATE TABLE pas.session (
    session_no  integer PRIMARY KEY,
    suite       text NOT NULL,
    service     text NOT NULL,
    opens_at    timestamp NOT NULL,
    closes_at   timestamp NOT NULL
);

CREATE TABLE pas.theatre_visit (
    ref_no     integer NOT NULL REFERENCES pas.referral,
    visit_on   date NOT NULL,
    result     char(3) NOT NULL,  -- OPD operated, CAN cancelled, DNA did not attend
    wheels_in  timestamp,
    wheels_out timestamp
);

-- What is added for esp-ops.

CREATE SCHEMA theatre;

CREATE VIEW theatre.open_referral AS
SELECT ref_no, mrn, forename || ' ' || surname AS full_name, born, service, operation, consultant,
       urgency, decided_at, knife_time
FROM pas.referral JOIN pas.person USING (mrn)
WHERE removed_at IS NULL
  AND ref_no NOT IN (SELECT ref_no FROM pas.theatre_visit WHERE result = 'OPD');

-- Booked cases stay in this view until they have been operated on.
CREATE VIEW theatre.waiting_list AS
SELECT ref_no, mrn AS patient_id, full_name AS patient_name, born AS birth_date, service,
       operation AS procedure, consultant AS surgeon,
       CASE urgency WHEN 1 THEN 'urgent' WHEN 2 THEN 'soon' ELSE 'routine' END AS priority,
       decided_at, knife_time
FROM theatre.open_referral
WHERE urgency > 0;

CREATE VIEW theatre.emergencies AS
SELECT ref_no AS case_id, decided_at::date AS date, mrn AS patient_id, full_name AS patient_name,
       service AS specialty, operation AS procedure, knife_time AS duration_min
FROM theatre.open_referral
WHERE urgency = 0;

CREATE VIEW theatre.blocks AS
SELECT session_no AS block_id, service AS specialty, suite AS room,
       opens_at::date AS date, opens_at::time AS start, closes_at::time AS "end"
FROM pas.session;

-- The date tells a second cancellation of a case from its first.
CREATE VIEW theatre.outcomes AS
SELECT ref_no AS case_id, visit_on AS date, wheels_in AS started_at, wheels_out AS ended_at,
       CASE result WHEN 'OPD' THEN 'done' WHEN 'DNA' THEN 'no-show' ELSE 'cancelled' END AS status
FROM pas.theatre_visit;

CREATE TABLE theatre.planned_time (
    ref_no    integer PRIMARY KEY REFERENCES pas.referral,
    suite     text,
    tci_at    timestamp,
    finish_at timestamp,
    state     text NOT NULL
);
