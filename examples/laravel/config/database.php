<?php

declare(strict_types=1);

$server = [
    'host' => env('DB_HOST', '127.0.0.1'),
    'database' => env('DB_DATABASE', 'laravel'),
    'username' => env('DB_USERNAME', 'root'),
    'password' => env('DB_PASSWORD', ''),
];

// FPM runs in public/ and artisan anywhere, so a relative path is taken from the project root.
$file = (string) env('DB_DATABASE', 'database/database.sqlite');
if ($file !== ':memory:' && !str_starts_with($file, '/')) {
    $file = base_path($file);
}

return [
    'default' => env('DB_CONNECTION', 'sqlite'),
    'migrations' => 'migrations',
    'connections' => [
        'sqlite' => ['driver' => 'sqlite', 'database' => $file],
        'pgsql' => ['driver' => 'pgsql', 'port' => env('DB_PORT', 5432), 'charset' => 'utf8', ...$server],
        'mysql' => ['driver' => 'mysql', 'port' => env('DB_PORT', 3306), 'charset' => 'utf8mb4', ...$server],
    ],
    'redis' => [
        'client' => 'phpredis',
        'default' => [
            'host' => env('REDIS_HOST', '127.0.0.1'),
            'port' => env('REDIS_PORT', 6379),
            'password' => env('REDIS_PASSWORD'),
        ],
    ],
];
