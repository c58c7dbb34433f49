-- +goose Up
-- Each row is the present state of one thing, such as a group or an alert, in JSON.
CREATE TABLE state (
    kind     TEXT NOT NULL,
    name     TEXT NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);
