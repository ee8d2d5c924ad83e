//! Cloud Storage objects, changed only on their generation. Generation `0` means that there is no object.

use http::Method;
use percent_encoding::{NON_ALPHANUMERIC, PercentEncode, utf8_percent_encode};
use serde::Deserialize;

use super::assets::with_page;
use super::client::Request;
use super::{Class, Client, Error};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct ObjectsPage {
    items: Vec<Object>,
    next_page_token: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Object {
    name: String,
    generation: String,
}

fn encoded(name: &str) -> PercentEncode<'_> {
    const ENCODED: &percent_encoding::AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
    utf8_percent_encode(name, ENCODED)
}

impl Client {
    /// An object's content and generation.
    pub async fn get_object(&self, bucket: &str, name: &str) -> Result<Option<(Vec<u8>, String)>, Error> {
        let path = format!("storage/v1/b/{bucket}/o/{}?alt=media", encoded(name));
        let request = Request::new("storage", "objects.get", Method::GET, path);
        // A record has no limit when it is written, so it has none here.
        let reply = match self.send(Request { may_be_absent: true, max_reply: usize::MAX, ..request }).await {
            Err(error) if error.is_absent() => return Ok(None),
            reply => reply?,
        };
        let generation = reply.headers.get("x-goog-generation").and_then(|value| value.to_str().ok());
        let generation =
            generation.ok_or_else(|| Error::new(Class::Transient, "the reply has no generation"))?;
        Ok(Some((reply.body, generation.to_owned())))
    }

    /// Returns the new generation.
    pub async fn put_object(
        &self,
        bucket: &str,
        name: &str,
        bytes: &[u8],
        generation: &str,
    ) -> Result<String, Error> {
        let (name, generation) = (encoded(name), encoded(generation));
        let path = format!(
            "upload/storage/v1/b/{bucket}/o?uploadType=media&name={name}&ifGenerationMatch={generation}"
        );
        let request = Request {
            body: Some(bytes.to_vec()),
            ..Request::new("storage", "objects.insert", Method::POST, path)
        };
        Ok(self.send(request).await?.json::<Object>()?.generation)
    }

    pub async fn delete_object(
        &self,
        bucket: &str,
        name: &str,
        generation: Option<&str>,
    ) -> Result<(), Error> {
        let condition = generation.map(|g| format!("?ifGenerationMatch={}", encoded(g))).unwrap_or_default();
        let path = format!("storage/v1/b/{bucket}/o/{}{condition}", encoded(name));
        let request = Request::new("storage", "objects.delete", Method::DELETE, path);
        match self.send(Request { may_be_absent: true, ..request }).await {
            Err(error) if !error.is_absent() => Err(error),
            _ => Ok(()),
        }
    }

    pub async fn list_objects(&self, bucket: &str, prefix: &str) -> Result<Vec<String>, Error> {
        let path =
            format!("storage/v1/b/{bucket}/o?prefix={}&fields=items(name),nextPageToken", encoded(prefix));
        let (mut names, mut token) = (Vec::new(), String::new());
        loop {
            let request = Request::new("storage", "objects.list", Method::GET, with_page(&path, &token));
            let page: ObjectsPage = self.send(request).await?.json()?;
            names.extend(page.items.into_iter().map(|object| object.name));
            if page.next_page_token.is_empty() {
                return Ok(names);
            }
            token = page.next_page_token;
        }
    }
}
