//! systemd's `OnCalendar` expressions.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::str::FromStr;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::{AmbiguousOffset, TimeZone};

use crate::base::Result;

const SHORTHANDS: [(&str, &str); 9] = [
    ("minutely", "*:*"),
    ("hourly", "*:0"),
    ("daily", "0:0"),
    ("weekly", "Mon"),
    ("monthly", "*-1"),
    ("quarterly", "1,4,7,10-1"),
    ("semiannually", "1,7-1"),
    ("yearly", "1-1"),
    ("annually", "1-1"),
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const YEARS: RangeInclusive<i16> = 1970..=2199;

type Values = BTreeSet<i16>;

#[derive(Clone, Debug)]
pub struct Calendar {
    /// From 0 for Monday.
    weekdays: Values,
    years: Values,
    months: Values,
    /// Negative ones count from the month's end.
    days: Values,
    time: [Values; 3],
    zone: Option<TimeZone>,
}

impl FromStr for Calendar {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut words: Vec<&str> = text.split_whitespace().collect();
        let zone = words.last().filter(|_| words.len() > 1).and_then(|name| TimeZone::get(name).ok());
        words.truncate(words.len() - usize::from(zone.is_some()));
        if let [only] = &mut words[..] {
            *only = SHORTHANDS
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(only))
                .map_or(*only, |(_, meaning)| meaning);
        }
        let mut words = words.into_iter().peekable();
        words.peek().ok_or("it is empty")?;
        let weekdays =
            words.next_if(|word| word.starts_with(char::is_alphabetic)).map_or(Ok((0..7).collect()), weekdays)?;
        let (years, months, days) = date(words.next_if(|word| !word.contains(':')).unwrap_or("*-*"))?;
        let time = match words.next().unwrap_or("0:0").split(':').collect::<Vec<_>>()[..] {
            [hours, minutes] => [hours, minutes, "0"],
            [hours, minutes, seconds] => [hours, minutes, seconds],
            _ => return Err("a time is `hour:minute` or `hour:minute:second`".into()),
        };
        let time = [values(time[0], 0..=23)?, values(time[1], 0..=59)?, values(time[2], 0..=59)?];
        words.next().map_or(Ok(Self { weekdays, years, months, days, time, zone }), |extra| {
            Err(format!("`{extra}` is no time zone"))
        })
    }
}

fn weekdays(text: &str) -> Result<Values, String> {
    let number = |name: &str| {
        let name = name.to_lowercase();
        let found = (0..).zip(WEEKDAYS).find(|(_, day)| *day == name || day[..3] == name);
        found.map(|(number, _)| number).ok_or_else(|| format!("`{name}` is no weekday"))
    };
    let mut days = Values::new();
    for part in text.trim_end_matches(',').split(',') {
        let (first, last) = part.split_once("..").or(part.split_once('-')).unwrap_or((part, part));
        let range = number(first)?..=number(last)?;
        if range.is_empty() {
            return Err(format!("`{part}` runs backwards"));
        }
        days.extend(range);
    }
    Ok(days)
}

fn date(text: &str) -> Result<(Values, Values, Values), String> {
    let (head, day) = text.rsplit_once(['-', '~']).ok_or("a date is `year-month-day` or `month-day`")?;
    let (year, month) = head.split_once('-').unwrap_or(("*", head));
    let years = match values(year, 0..=99) {
        Ok(short) if !year.starts_with('*') && !year.contains('/') => {
            short.iter().map(|year| year + if *year < 70 { 2000 } else { 1900 }).collect()
        }
        _ => values(year, YEARS)?,
    };
    let days = if text.contains('~') { from_the_end(day)? } else { values(day, 1..=31)? };
    Ok((years, values(month, 1..=12)?, days))
}

/// A repetition runs towards the end of the month, so its numbers fall.
fn from_the_end(text: &str) -> Result<Values, String> {
    let mut days = Values::new();
    for part in text.split(',') {
        match part.split_once('/').filter(|_| !part.contains("..")) {
            Some((first, step)) => days.extend((-number(first, &(1..=28))?..0).step_by(step_of(step)?)),
            None => days.extend(values(part, 1..=28)?.iter().map(|day| -day)),
        }
    }
    Ok(days)
}

fn values(text: &str, limits: RangeInclusive<i16>) -> Result<Values, String> {
    let mut all = Values::new();
    for part in text.split(',') {
        let (span, step) = part.split_once('/').map_or((part, None), |(span, step)| (span, Some(step)));
        let range = match span.split_once("..") {
            _ if span == "*" => limits.clone(),
            Some((first, last)) => number(first, &limits)?..=number(last, &limits)?,
            None => number(span, &limits)?..=if step.is_some() { *limits.end() } else { number(span, &limits)? },
        };
        if range.is_empty() {
            return Err(format!("`{part}` runs backwards"));
        }
        all.extend(range.step_by(step.map_or(Ok(1), step_of)?));
    }
    Ok(all)
}

fn number(text: &str, limits: &RangeInclusive<i16>) -> Result<i16, String> {
    let parsed = text.parse().ok().filter(|number| limits.contains(number));
    parsed.ok_or_else(|| format!("`{text}` is not a whole number from {} to {}", limits.start(), limits.end()))
}

fn step_of(text: &str) -> Result<usize, String> {
    number(text, &(1..=1000)).map(|step| step.unsigned_abs().into())
}

impl Calendar {
    /// The next time that fits. As in systemd, a time that the clocks skip never comes, and a repeated time comes once.
    pub fn next_after(&self, now: Timestamp, local: &TimeZone) -> Option<Timestamp> {
        let zone = self.zone.as_ref().unwrap_or(local);
        let start = zone.to_datetime(now);
        let dates = std::iter::successors(Some(start.date()), |date| date.tomorrow().ok());
        let dates = dates.take_while(|date| self.years.last().is_some_and(|last| date.year() <= *last));
        let [hours, minutes, seconds] = &self.time;
        let times = || {
            hours.iter().flat_map(|hour| {
                minutes.iter().flat_map(move |minute| seconds.iter().map(move |second| [*hour, *minute, *second]))
            })
        };
        let at = |date: Date, [hour, minute, second]: [i16; 3]| {
            Some(date.at(hour.try_into().ok()?, minute.try_into().ok()?, second.try_into().ok()?, 0))
        };
        let candidates =
            dates.filter(|date| self.has(*date)).flat_map(|date| times().filter_map(move |time| at(date, time)));
        candidates.filter(|civil| *civil > start).find_map(|civil| {
            let offsets = match zone.to_ambiguous_timestamp(civil).offset() {
                AmbiguousOffset::Unambiguous { offset } => [offset; 2],
                AmbiguousOffset::Fold { before, after } => [before, after],
                AmbiguousOffset::Gap { .. } => return None,
            };
            offsets.into_iter().filter_map(|offset| offset.to_timestamp(civil).ok()).find(|instant| *instant > now)
        })
    }

    fn has(&self, date: Date) -> bool {
        let days = [date.day(), date.day() - date.days_in_month() - 1];
        self.years.contains(&date.year())
            && self.months.contains(&date.month().into())
            && days.iter().any(|day| self.days.contains(&(*day).into()))
            && self.weekdays.contains(&date.weekday().to_monday_zero_offset().into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Expression, base time, `TZ`, and what `systemd-analyze calendar --iterations=3` 252 gives. Times are in UTC.
    const FROM_SYSTEMD: &str = "
        minutely | 2027-01-30T22:59:30 | Europe/Berlin | 2027-01-30T23:00:00 2027-01-30T23:01:00 2027-01-30T23:02:00
        weekly | 2027-01-30T22:59:30 | Europe/Berlin | 2027-01-31T23:00:00 2027-02-07T23:00:00 2027-02-14T23:00:00
        quarterly | 2027-01-30T22:59:30 | Europe/Berlin | 2027-03-31T22:00:00 2027-06-30T22:00:00 2027-09-30T22:00:00
        semiannually | 2027-01-30T22:59:30 | Europe/Berlin | 2027-06-30T22:00:00 2027-12-31T23:00:00 2028-06-30T22:00:00
        *:0/20 | 2027-01-30T22:59:30 | Europe/Berlin | 2027-01-30T23:00:00 2027-01-30T23:20:00 2027-01-30T23:40:00
        Mon..Fri *-*-* 02:00:00 | 2027-01-30T22:59:30 | Europe/Berlin | 2027-02-01T01:00:00 2027-02-02T01:00:00 2027-02-03T01:00:00
        Sat,Sunday 08,20:15 | 2027-01-30T22:59:30 | Europe/Berlin | 2027-01-31T07:15:00 2027-01-31T19:15:00 2027-02-06T07:15:00
        *-*-31 12:00 | 2027-01-30T22:59:30 | Europe/Berlin | 2027-01-31T11:00:00 2027-03-31T10:00:00 2027-05-31T10:00:00
        *-02~01 | 2027-01-30T22:59:30 | Europe/Berlin | 2027-02-27T23:00:00 2028-02-28T23:00:00 2029-02-27T23:00:00
        Mon *-05~07/1 | 2027-01-30T22:59:30 | Europe/Berlin | 2027-05-30T22:00:00 2028-05-28T22:00:00 2029-05-27T22:00:00
        *-*~1..3 6:00 | 2027-01-30T22:59:30 | Europe/Berlin | 2027-01-31T05:00:00 2027-02-26T05:00:00 2027-02-27T05:00:00
        28-02-29 | 2027-01-30T22:59:30 | Europe/Berlin | 2028-02-28T23:00:00
        *-1/4-1..9/4 0:0:5 | 2027-01-30T22:59:30 | Europe/Berlin | 2027-04-30T22:00:05 2027-05-04T22:00:05 2027-05-08T22:00:05
        *:*:10/25 | 2027-01-30T22:59:30 | Europe/Berlin | 2027-01-30T22:59:35 2027-01-30T23:00:10 2027-01-30T23:00:35
        daily UTC | 2027-01-30T22:59:30 | Europe/Berlin | 2027-01-31T00:00:00 2027-02-01T00:00:00 2027-02-02T00:00:00
        9:00 Pacific/Auckland | 2027-01-30T22:59:30 | Europe/Berlin | 2027-01-31T20:00:00 2027-02-01T20:00:00 2027-02-02T20:00:00
        2026-01-01 | 2027-01-30T22:59:30 | Europe/Berlin |
        *-*-* 02:30 | 2027-03-28T00:10:00 | Europe/Berlin | 2027-03-29T00:30:00 2027-03-30T00:30:00 2027-03-31T00:30:00
        *-*-* 02:30 | 2027-10-30T23:40:00 | Europe/Berlin | 2027-10-31T00:30:00 2027-11-01T01:30:00 2027-11-02T01:30:00
        *:0/30 | 2027-03-28T00:10:00 | Europe/Berlin | 2027-03-28T00:30:00 2027-03-28T01:00:00 2027-03-28T01:30:00
        *:0/30 | 2027-10-30T23:40:00 | Europe/Berlin | 2027-10-31T00:00:00 2027-10-31T00:30:00 2027-10-31T02:00:00
        *-*-* 01:30 | 2027-11-06T12:00:00 | America/New_York | 2027-11-07T05:30:00 2027-11-08T06:30:00 2027-11-09T06:30:00
        daily | 2027-09-04T12:00:00 | America/Santiago | 2027-09-06T03:00:00 2027-09-07T03:00:00 2027-09-08T03:00:00
    ";

    #[test]
    fn agrees_with_systemd() {
        for line in FROM_SYSTEMD.trim().lines() {
            let [expression, base, zone, expected] = line.split('|').map(str::trim).collect::<Vec<_>>()[..] else {
                panic!("{line}")
            };
            let (calendar, zone) = (expression.parse::<Calendar>().unwrap(), TimeZone::get(zone).unwrap());
            let times = std::iter::successors(format!("{base}Z").parse().ok(), |now| calendar.next_after(*now, &zone));
            let times: Vec<String> = times.skip(1).take(3).map(|time| time.to_string().replace('Z', "")).collect();
            assert_eq!(times.join(" "), expected, "{line}");
        }
    }

    #[test]
    fn refuses_what_it_cannot_read() {
        for text in
            ["", "* * * * *", "25:00", "*:0/0", "Fri..Mon", "often", "12:00 Nowhere/City", "1:2:3:4", "0:0:0.5", "é"]
        {
            assert!(text.parse::<Calendar>().is_err(), "{text}");
        }
    }
}
