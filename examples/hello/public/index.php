<?php

declare(strict_types=1);

/** @return array<string, string> */
function readEnv(string $path): array
{
    if (!is_file($path)) {
        throw new RuntimeException('.env is missing: run `lerd apply`');
    }
    $env = [];
    foreach (file($path) ?: [] as $line) {
        if (preg_match('/^(\w+)=(["\']?)(.*)\2$/', trim($line), $match) === 1) {
            $env[$match[1]] = $match[3];
        }
    }

    return $env;
}

/** @param array<string, string> $env */
function connect(array $env): PDO
{
    $get = static fn (string $key): string => $env[$key] ?? throw new RuntimeException(".env has no $key");

    return new PDO(
        "{$get('DB_CONNECTION')}:host={$get('DB_HOST')};port={$get('DB_PORT')};dbname={$get('DB_DATABASE')}",
        $get('DB_USERNAME'),
        $get('DB_PASSWORD'),
    );
}

function recordVisit(PDO $db): int
{
    // PostgreSQL and MySQL both accept this SQL.
    $db->exec('CREATE TABLE IF NOT EXISTS visits (id SERIAL PRIMARY KEY, visited_at TIMESTAMP NOT NULL)');
    $db->exec('INSERT INTO visits (visited_at) VALUES (CURRENT_TIMESTAMP)');

    return (int) $db->query('SELECT COUNT(*) FROM visits')->fetchColumn();
}

// Browsers ask for an icon along with the page, which would count as a second visit.
if (($_SERVER['REQUEST_URI'] ?? '') === '/favicon.ico') {
    http_response_code(404);
    exit;
}

try {
    $env = readEnv(__DIR__ . '/../.env');
    $message = sprintf(
        'Visit %d on PHP %d.%d, database %s',
        recordVisit(connect($env)),
        PHP_MAJOR_VERSION,
        PHP_MINOR_VERSION,
        $env['DB_DATABASE'],
    );
} catch (RuntimeException $error) {
    http_response_code(500);
    $message = $error->getMessage();
}
?>
<!doctype html>
<html lang="en">
<head>
    <meta charset="utf-8">
    <title>Hello</title>
</head>
<body>
    <h1>Hello</h1>
    <p><?= htmlspecialchars($message) ?></p>
</body>
</html>
