//! Brings other tools' JSON into the API's own form.

use serde_json::{Value, json};

/// Some tools write `null` where Google leaves a field out.
pub(super) fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, value| !value.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        Value::Array(values) => values.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

/// The same value as the API would write it. An export also has log types as their numbers.
pub(super) fn camel_case(value: Value) -> Value {
    let key = |key: &str| -> String {
        let mut words = key.split('_');
        let first = words.next().unwrap_or_default().to_owned();
        words.fold(first, |mut key, word| {
            let mut letters = word.chars();
            key.extend(letters.next().map(|initial| initial.to_ascii_uppercase()).into_iter().chain(letters));
            key
        })
    };
    let field = |(name, value): (String, Value)| match (key(&name), value.as_u64()) {
        (key, Some(1)) if key == "logType" => (key, json!("ADMIN_READ")),
        (key, Some(2)) if key == "logType" => (key, json!("DATA_WRITE")),
        (key, Some(3)) if key == "logType" => (key, json!("DATA_READ")),
        (key, _) => (key, camel_case(value)),
    };
    match value {
        Value::Object(fields) => fields.into_iter().map(field).collect(),
        Value::Array(values) => values.into_iter().map(camel_case).collect(),
        scalar => scalar,
    }
}
