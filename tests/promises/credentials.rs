//! Each kind of Application Default Credentials, against a stand-in for Google's token servers.

use std::process::Command;

use aws_lc_rs::encoding::AsDer as _;
use axum::response::IntoResponse as _;
use base64::Engine as _;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use http::StatusCode;

use crate::support::*;

const ROBOT: &str = "robot@p.iam.gserviceaccount.com";

/// Token servers, the metadata server and an API whose policy holds grants of `ROBOT` and of ann. Tokens are numbered.
fn google(refuses: fn(&str) -> bool) -> Recorder {
    Recorder::start(move |request, earlier| {
        let token = format!("ya29.token-{earlier}");
        let bearer = request.headers.get("authorization").map_or("", |value| value.to_str().unwrap());
        match request.target.as_str() {
            target if target.ends_with("/email") => ROBOT.into_response(),
            "/v1/userinfo" => json!({"email": "ann@x.com"}).to_string().into_response(),
            target if target.ends_with(":generateAccessToken") => {
                json!({"accessToken": "ya29.impersonated", "expireTime": "2999-01-01T00:00:00Z"}).to_string().into_response()
            }
            target if target.contains("/token") => {
                let kind = "urn:ietf:params:oauth:token-type:access_token";
                json!({"access_token": token, "expires_in": 3600, "token_type": "Bearer", "issued_token_type": kind}).to_string().into_response()
            }
            _ if refuses(bearer) => (StatusCode::UNAUTHORIZED, json!({"error": {"message": format!("bad {bearer}")}}).to_string()).into_response(),
            _ => json!({"etag": "e", "bindings": [{"role": "roles/a", "members": [format!("serviceAccount:{ROBOT}"), "user:ann@x.com"]}]}).to_string().into_response(),
        }
    })
}

fn command(world: &World, google: &Recorder, arguments: &str, file: Option<&Value>) -> Command {
    world.declare("authoritative", &NOBODY);
    let mut command = world.command(&format!("{arguments} --log-level debug --endpoint {}", google.url));
    command
        .env_remove("GOOGLE_OAUTH_ACCESS_TOKEN")
        .env("GCE_METADATA_HOST", google.url.replace("http://", ""));
    if let Some(file) = file {
        world.write("adc.json", file.to_string());
        command.env("GOOGLE_APPLICATION_CREDENTIALS", "adc.json");
    }
    command
}

fn user(token_server: &Recorder) -> Value {
    json!({"type": "authorized_user", "client_id": "id", "client_secret": "client-secret", "refresh_token": "refresh-secret",
           "token_uri": format!("{}/token", token_server.url), "quota_project_id": "from-file"})
}

fn last_header(google: &Recorder, name: &str) -> String {
    google.seen(":getIamPolicy").last().unwrap().headers[name].to_str().unwrap().to_owned()
}

#[test]
fn each_kind_gives_its_token_and_where_it_can_the_controllers_identity() {
    let world = World::new(EMPTY_P);
    world.write("subject", "a-subject-token");
    for (kind, bearer, knows_itself) in [
        ("metadata", "ya29.token-0", true),
        ("user", "ya29.token-0", true),
        ("impersonated", "ya29.impersonated", true),
        ("external", "ya29.token-0", false),
        ("external and impersonated", "ya29.impersonated", true),
    ] {
        let google = google(|_| false);
        let impersonation =
            format!("{}/v1/projects/-/serviceAccounts/{ROBOT}:generateAccessToken", google.url);
        let mut file = match kind {
            "metadata" => None,
            "user" => Some(user(&google)),
            "impersonated" => {
                Some(json!({"type": "impersonated_service_account", "source_credentials": user(&google)}))
            }
            _ => Some(
                json!({"type": "external_account", "audience": "//iam.googleapis.com/pool", "token_url": format!("{}/token", google.url),
                "subject_token_type": "urn:ietf:params:oauth:token-type:jwt", "credential_source": {"file": "subject"}}),
            ),
        };
        if let Some(file) = file.as_mut().filter(|_| kind.contains("impersonated")) {
            file["service_account_impersonation_url"] = json!(impersonation);
        }
        let ran = Process::start(&mut command(&world, &google, "plan", file.as_ref())).wait().exits(2);
        assert_eq!(last_header(&google, "authorization"), format!("Bearer {bearer}"), "{kind}");
        assert_eq!(
            (ran.stdout.contains("blocked by self-revoke"), ran.stdout.contains("identity is unknown")),
            (knows_itself, !knows_itself),
            "{kind}"
        );
        assert!(!ran.stderr.contains("ya29"));
    }
}

#[test]
fn a_key_file_signs_its_own_token() {
    let key = aws_lc_rs::rsa::KeyPair::generate(aws_lc_rs::rsa::KeySize::Rsa2048).unwrap();
    let pem = format!(
        "-----BEGIN PRIVATE KEY-----\n{}\n-----END PRIVATE KEY-----\n",
        STANDARD.encode(key.as_der().unwrap().as_ref())
    );
    let file = json!({"type": "service_account", "client_email": ROBOT, "private_key_id": "1", "private_key": pem, "project_id": "p"});
    let (world, google) = (World::new(EMPTY_P), google(|_| false));
    assert!(
        Process::start(&mut command(&world, &google, "plan", Some(&file)))
            .wait()
            .exits(2)
            .stdout
            .contains("blocked by self-revoke")
    );
    let claims =
        URL_SAFE_NO_PAD.decode(last_header(&google, "authorization").split('.').nth(1).unwrap()).unwrap();
    let claims: Value = serde_json::from_slice(&claims).unwrap();
    assert_eq!(
        (&claims["iss"], &claims["scope"]),
        (&json!(ROBOT), &json!("https://www.googleapis.com/auth/cloud-platform"))
    );
}

#[test]
fn the_quota_project_comes_from_the_flag_or_else_the_file() {
    let (world, google) = (World::new(EMPTY_P), google(|_| false));
    for (arguments, project) in [("plan", "from-file"), ("plan --quota-project from-flag", "from-flag")] {
        Process::start(&mut command(&world, &google, arguments, Some(&user(&google)))).wait().exits(2);
        assert_eq!(last_header(&google, "x-goog-user-project"), project);
    }
}

#[test]
fn a_refused_token_is_renewed_once_and_never_shown() {
    let world = World::new(EMPTY_P);
    let first_is_stale = google(|bearer| bearer.ends_with("-0"));
    Process::start(&mut command(&world, &first_is_stale, "plan", None)).wait().exits(2);
    assert_eq!(last_header(&first_is_stale, "authorization"), "Bearer ya29.token-1");

    let all_are_stale = google(|_| true);
    let ran = Process::start(&mut command(&world, &all_are_stale, "plan", None)).wait().exits(1);
    assert_eq!(all_are_stale.seen(":getIamPolicy").len(), 2);
    assert!(ran.stdout.contains("401") && !(ran.stdout + &ran.stderr).contains("ya29"));
}

#[test]
fn a_daemon_outlives_its_tokens_and_a_permanent_refresh_error() {
    let (world, google) = (World::new(EMPTY_P), google(|_| false));
    let tokens = Recorder::start(|request, earlier| match earlier {
        0 => (StatusCode::BAD_REQUEST, format!("invalid_grant for {}", request.body)),
        _ => (
            StatusCode::OK,
            json!({"access_token": format!("ya29.short-{earlier}"), "expires_in": 1, "token_type": "Bearer"})
                .to_string(),
        ),
    });
    let daemon =
        Daemon::start(&mut command(&world, &google, "run --dry-run --interval 300ms", Some(&user(&tokens))));
    says(&daemon.await_state("failed")["message"], &["no credentials"]);
    daemon.await_state("blocked");
    until("a later token is used", || last_header(&google, "authorization") != "Bearer ya29.short-1");
    let log = daemon.stop().stderr;
    assert!(!["refresh-secret", "client-secret", "ya29"].iter().any(|secret| log.contains(secret)), "{log}");
}

#[test]
fn the_token_follows_no_redirect_and_offline_commands_ask_for_none() {
    let (world, elsewhere) = (World::new(EMPTY_P), google(|_| false));
    let target = elsewhere.url.clone();
    let redirecting = Recorder::start(move |_, _| axum::response::Redirect::temporary(&target));
    world.declare("additive", &NOBODY);
    world.run(&format!("plan --endpoint {}", redirecting.url)).exits(1);
    for arguments in ["validate", "history"] {
        Process::start(&mut command(&world, &elsewhere, arguments, None)).wait().exits(0);
    }
    assert!(elsewhere.seen("").is_empty());
}

#[test]
fn a_metadata_server_that_is_not_up_yet_is_waited_for() {
    let (world, google, started) = (World::new(EMPTY_P), google(|_| false), std::time::Instant::now());
    let metadata = Recorder::start(move |request, _| match request.target.ends_with("/email") {
        _ if started.elapsed().as_secs() < 5 => (StatusCode::SERVICE_UNAVAILABLE, String::new()),
        true => (StatusCode::OK, ROBOT.into()),
        false => (
            StatusCode::OK,
            json!({"access_token": "ya29.late", "expires_in": 3600, "token_type": "Bearer"}).to_string(),
        ),
    });
    let mut plan = command(&world, &google, "plan", None);
    Process::start(plan.env("GCE_METADATA_HOST", metadata.url.replace("http://", ""))).wait().exits(2);
}
